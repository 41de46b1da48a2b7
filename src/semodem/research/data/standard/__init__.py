"""The standard data sets: one file each, and one line here."""

from semodem.research.data.standard import cifar10, cifar100, fashion_mnist, mnist

STANDARD_SETS = {
    standard.name: standard
    for standard in (
        mnist.MNIST,
        fashion_mnist.FASHION_MNIST,
        cifar10.CIFAR10,
        cifar100.CIFAR100,
    )
}
