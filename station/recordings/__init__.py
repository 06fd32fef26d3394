"""Reads audio files, their time stamps, and the response files of microphones."""
