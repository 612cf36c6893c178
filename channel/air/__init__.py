"""The open air: any named radios, any links between them, and a continuous stream of samples."""
