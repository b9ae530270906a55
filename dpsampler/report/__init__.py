"""The PDF report. Only this package and `dpsampler.plots` import matplotlib."""
