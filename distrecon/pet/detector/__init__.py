"""A scanner as the physics needs it. Only this package tells one kind of scanner from another."""
