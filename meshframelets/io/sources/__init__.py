"""The way back: a solver's own files, from the steps and the rest that an archive keeps."""
