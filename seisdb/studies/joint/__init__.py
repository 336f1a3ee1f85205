"""One model from several kinds of data. This study alone imports the studies that it joins."""
