"""The conditioning model, SAMtool's RCM: catch at age with several fleets and surveys."""
