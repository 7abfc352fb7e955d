site_name: mumux-net
site_dir: build/site
use_directory_urls: false  # so that the site opens from the disk
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from another site
extra_css: [site.css]
exclude_docs: "*.py"
hooks: [docs/site_hooks.py]
validation: {omitted_files: warn, unrecognized_links: warn, anchors: warn}
markdown_extensions: [tables, fenced_code, codehilite: {noclasses: true, guess_lang: false}]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_section_style: list
            docstring_options: {returns_multiple_items: false, returns_named_value: false}
            filters: ["!^_"]
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
nav:
  - index.md
  - Guides:
      - guides/bolometer-chip.md
      - guides/calorimeter-channel.md
      - guides/em-resonator.md
      - guides/cooled-chip.md
  - Notebooks:
      - examples/choose_the_power.md
      - examples/read_a_pulse.md
      - examples/fit_a_survey.md
      - examples/correct_the_mask.md
  - Statuses and evidence: [statuses.md, evidence.md, performance.md, data.md]
  - Reference: [commands.md, python.md, api.md, campaigns.md, glossary.md]
  - Designs: [design-file.md, coil.md, feedline.md, chips.md, em-solver.md, synthesis.md, checks.md, tolerances.md, validation.md]
  - Readout: [ramp.md, demodulation.md, noise.md, chain.md, detector.md, readout.md, tones.md, crosstalk.md]
  - Measurements: [measurements.md, measured-files.md, surveys.md, fit-chip.md, matching.md, chip-yield.md, next-mask.md]
  - Methods: [model.md, equations.md, solvers.md, chip-in-time.md, stability.md, paper-audit.md]
  - Development: [contributing.md, architecture.md, extending.md]
