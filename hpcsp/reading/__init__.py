"""Text, encodings, units, CSV files, dotted keys and messages. Knows of no device."""
