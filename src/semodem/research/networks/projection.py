"""A linear encoder and decoder for a backbone's features, in a space where classes lie far apart."""

from collections.abc import Iterable

import torch
from pydantic import Field
from torch import Tensor, nn

from semodem.research.networks.base import Autoencoder, Decoded, NetworkShape, Size
from semodem.support.errors import SemodemError
from semodem.support.settings import Proportion, Settings

_MIN_VARIANCE = 1e-12


class ProjectionSettings(Settings):
    """The keys of `[network]` for `projection`."""

    shrinkage: float = Field(1.0, gt=0)
    """Added to each eigenvalue of the within-class covariance before whitening, as a multiple of the mean."""
    discount: Proportion = 0.5
    """The share of a direction's within-class variance that does not count towards its rank."""


def discriminant_basis(centred: Tensor, labels: Tensor, settings: ProjectionSettings) -> Tensor:
    """Regularised linear discriminant analysis (LDA) that keeps every direction.

    Plain LDA keeps only what separates the training classes. Shrinkage, and a ranking that still counts some
    within-class variance, leave room for classes that were never seen.

    Args:
        centred: Features of mean 0 [N, F].
        labels: Their class indices [N]. If they are all alike or all different, the result is that of PCA.
        settings: The strength of the regularisation.

    Returns:
        [F, F]. Its columns whiten the within-class covariance, and the most informative comes first.
    """
    centred, identity = centred.double(), torch.eye(centred.shape[1], dtype=torch.float64)
    _, classes, counts = labels.unique(return_inverse=True, return_counts=True)
    total = centred.T @ centred / len(centred)
    whitening, ranking = identity, total
    if 1 < len(counts) < len(centred):
        means = centred.new_zeros(len(counts), centred.shape[1]).index_add_(0, classes, centred)
        residuals = centred - (means / counts[:, None])[classes]
        within = residuals.T @ residuals / (len(centred) - len(counts))
        variances, axes = torch.linalg.eigh(within)
        floor = settings.shrinkage * variances.mean().clamp_min(_MIN_VARIANCE)
        whitening, ranking = axes * (variances + floor).rsqrt(), total - settings.discount * within
    basis = whitening @ torch.linalg.eigh(whitening.T @ ranking @ whitening).eigenvectors.flip(1)
    return (basis * (centred @ basis).square().mean().clamp_min(_MIN_VARIANCE).rsqrt()).float()


class Projection(Autoencoder):
    """The embedding of an image is its features in a fixed discriminant basis, which `initialise` measures.

    The encoder mixes that embedding into the latent. The decoder weighs each received value by a Wiener gain
    with a learned variance, and estimates the embedding. Both matrices start as the identity.
    """

    settings_type = ProjectionSettings
    draws_pictures = False
    mean: Tensor
    basis: Tensor

    def __init__(self, settings: ProjectionSettings, shape: NetworkShape) -> None:
        super().__init__(settings, shape)
        if len(shape.inputs) != 1:
            raise SemodemError("The network 'projection' reads a backbone's features. Set data.backbone.")
        (features,) = shape.inputs
        self.settings, self.embedding_size = settings, features
        self.register_buffer("mean", torch.zeros(features))
        self.register_buffer("basis", torch.eye(features))
        self.encoder = nn.Linear(features, shape.latent, bias=False)
        self.decoder = nn.Linear(shape.latent, features)
        self.log_variance = nn.Parameter(torch.zeros(shape.latent))
        with torch.no_grad():
            self.encoder.weight.copy_(torch.eye(features)[torch.arange(shape.latent) % features])
            self.decoder.weight.copy_(self.encoder.weight.T)
            self.decoder.bias.zero_()

    @torch.no_grad()
    def initialise(self, batches: Iterable[tuple[Tensor, Tensor]]) -> None:
        features, labels = (torch.cat(parts).cpu() for parts in zip(*batches, strict=True))
        mean = features.mean(dim=0)
        self.mean.copy_(mean)
        self.basis.copy_(discriminant_basis(features - mean, labels, self.settings))

    def encode(self, inputs: Tensor) -> Tensor:
        return self.encode_with_shortcut(inputs)[0]

    def encode_with_shortcut(self, inputs: Tensor) -> tuple[Tensor, Tensor]:
        embedding = (inputs - self.mean) @ self.basis
        return self.encoder(embedding), embedding

    def decode(self, values: Tensor, reliability: Tensor | None = None, size: Size | None = None) -> Decoded:
        if reliability is not None:
            # With r = SNR / (1 + SNR) and a variance v, the Wiener gain is v r / (v r + 1 - r). The values
            # come multiplied by r already.
            variance = self.log_variance.exp()
            values = values * variance / (variance * reliability + 1 - reliability)
        return Decoded(embedding=self.decoder(values))
