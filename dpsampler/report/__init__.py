"""The PDF report. Only this package imports matplotlib."""
