"""What a terminal shows. Progress goes to standard error."""
