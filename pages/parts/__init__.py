"""The parts that pages are built from. Streamlit does not serve this folder as pages."""
