"""The water network as the model describes it."""
