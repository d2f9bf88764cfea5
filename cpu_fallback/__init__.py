"""The CPU backend of usn-gpu: plain arrays in, plain arrays out. Internal to usn-gpu."""
