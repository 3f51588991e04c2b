"""What a node received, as SigMF, and the journal that lets it be replayed."""
