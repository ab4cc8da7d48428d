"""What `pupil_modes`, `mirror_modes` and `screens` share: their inputs, and their budget."""
