"""The demo: the Fashion-MNIST sample through the paper's link and the progressive link, over AWGN."""
