"""Where results go. Each place is a Writer, and all are opened, fed, closed or abandoned in the same way."""
