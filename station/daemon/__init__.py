"""The program that measures: threads around the pipeline."""
