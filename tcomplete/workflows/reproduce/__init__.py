"""The experiments of Xu, Zhao and Ng, measured beside what their paper prints."""
