"""Ages, contacts, households, countries, surveys and people, from tables."""
