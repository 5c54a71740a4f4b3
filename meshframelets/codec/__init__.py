"""Error-bounded compression, and the archive format. docs/archive.md specifies both."""
