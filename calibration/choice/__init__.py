"""Mode choice models from surveys."""
