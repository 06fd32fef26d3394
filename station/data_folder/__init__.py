"""What the data folder holds beside the journal: clips, kept reports, the site model and the adjustment."""
