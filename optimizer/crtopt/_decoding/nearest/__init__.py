"""The least-squares decoder, which goes by σ and gives the likeliest value."""
