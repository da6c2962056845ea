"""MinC, the language of RTcmix scores, read as data: nothing here can reach the system."""
