"""Follow-through on chains of bones: what carries them, blows on them and blocks them."""
