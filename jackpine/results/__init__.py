"""What a model answers, as typed objects. `to_dict` gives each as the HTTP API does."""
