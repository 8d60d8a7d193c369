"""The one way to train and keep a neural model: TensorFlow trains it, and NumPy evaluates it."""
