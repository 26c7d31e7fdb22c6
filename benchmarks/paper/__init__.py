"""The study of Pollock, Rebholz and Xiao, run again."""
