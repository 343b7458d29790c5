"""How long a randomised series must run, by formula."""
