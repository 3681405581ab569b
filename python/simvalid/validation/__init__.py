"""Brings a simulator's runs to the measurements."""
