"""What a polynomial problem claims, as one SOS program. The compiler and the checker both start from here."""
