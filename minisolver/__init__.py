"""An explicit finite-element solver that reads Abaqus decks and calls a VUMAT as Abaqus does."""
