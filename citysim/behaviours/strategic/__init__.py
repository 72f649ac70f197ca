"""Where to, and when? States of mind that interrupt a trip; activities give the goals."""
