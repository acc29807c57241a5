"""What a selection method is, which there are, and how one runs on many strata. Arrays only."""
