"""Users' files become one checked dataset here. All forgiveness lives in this package."""
