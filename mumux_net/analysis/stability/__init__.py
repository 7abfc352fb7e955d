"""Where the whole circuit folds or oscillates."""
