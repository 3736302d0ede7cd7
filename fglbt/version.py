"""The release's number, which the build and the manifests read too."""

__version__ = "0.4.0"
