"""The one reader of the past, and all that revises it."""
