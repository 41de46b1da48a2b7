"""The paper's scheme and its learned rivals for pictures of any size, which are coded cell by cell."""
