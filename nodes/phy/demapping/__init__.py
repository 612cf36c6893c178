"""Log-likelihood ratios (LLRs), and the decisions that follow from them."""
