"""An explanation as text, pictures and a page."""
