"""The speed targets of docs/performance.md, measured on release 1 and on the present build."""
