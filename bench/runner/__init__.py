"""Run a method's trials under Lightning, and store each as it ends. Only `scoring` imports Lightning."""
