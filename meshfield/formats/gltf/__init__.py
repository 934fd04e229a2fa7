"""glTF 2.0 and its binary form, GLB."""
