"""`trno check`: a bundle, called in every way that Abaqus is known to call a VUMAT."""
