# Any imputer of scikit-learn is a method.
_target_: sklearn.impute.KNNImputer
n_neighbors: 5
