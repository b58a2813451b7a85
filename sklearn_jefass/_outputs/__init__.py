"""What a fit gives: a fitted model in, arrays out."""
