"""What the stages run on: the runners, the cache, and the digests of what each is given."""
