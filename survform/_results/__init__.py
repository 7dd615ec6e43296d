"""What a user gets back: Results, Curve, the summary and the plots."""
