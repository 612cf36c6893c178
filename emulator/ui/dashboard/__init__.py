"""The dashboard: a Bokeh server in a process of its own."""
