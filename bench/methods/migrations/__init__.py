"""All that is needed only to open the models of earlier releases, and to get the same numbers from them.

`content` turns an older archive into today's. Such a model scales its error bars when asked for them, on
held-out samples that its file does not hold. So the two `folds` modules keep the draws of that time. They
are frozen, and no new model uses them.
"""
