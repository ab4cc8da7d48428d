"""A mirror's influence functions, and other stacks of images on a pupil's pixels."""
