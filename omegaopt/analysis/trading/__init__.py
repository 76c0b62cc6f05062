"""Between weights and the shares in an account."""
