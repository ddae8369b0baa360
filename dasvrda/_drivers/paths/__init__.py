"""Many scales of one penalty: their range, the loop over them, and folds from Gram matrices."""
