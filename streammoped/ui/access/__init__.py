"""Who may use the screen. ``AccessControl`` identifies each request's user; the other modules are its parts."""
