"""The steps that families of procedures share."""
