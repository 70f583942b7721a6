"""Material laws, all behind the one protocol of `laws.protocol`."""
