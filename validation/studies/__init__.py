"""Each module has ``run(runs)``, which returns its tables as Markdown."""
