"""The networks of `photo-2`: a conditional autoencoder with a hyperprior, over an AV1 base layer."""
