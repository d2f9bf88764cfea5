"""What both backends share: their Protocols, the sampling plan, and array tools."""
