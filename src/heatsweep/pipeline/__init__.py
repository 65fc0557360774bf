"""Ties the packages to Snakemake and to a results folder."""
