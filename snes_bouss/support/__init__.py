"""What every layer may use: errors, options, text, logging and communication."""
