"""The ``ChoiceSet``, its storage, and its overlap with observations."""
