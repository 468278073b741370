"""What the screens share. Streamlit does not serve this folder as pages."""
