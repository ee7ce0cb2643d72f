"""The exact method, and plain and importance sampling."""
