"""Leak zones by K-means, and support vector machines that name the zone (Hashemipour et al., 2023)."""
