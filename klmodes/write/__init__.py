"""The forms of a reply: one type, `Reply`, and one table of serializers, `FORMATS`."""
