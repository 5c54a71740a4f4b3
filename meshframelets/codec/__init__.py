"""Error-bounded compression, and the archive format. docs/format.md specifies both."""
